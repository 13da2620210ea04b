"""Chromium without a screen and without a network, for reading a report as its reader does."""

import contextlib
import shutil

from selenium import webdriver

PROGRAMS = shutil.which("chromium"), shutil.which("chromedriver")


@contextlib.contextmanager
def opened(page, downloads, scripts=True):
    options = webdriver.ChromeOptions()
    options.binary_location = PROGRAMS[0]
    flags = ("--headless", "--no-sandbox", "--disable-dev-shm-usage", "--window-size=1800,1100")
    for flag in (*flags, "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND"):
        options.add_argument(flag)
    settings = {"download.default_directory": str(downloads)}
    settings |= {} if scripts else {"profile.managed_default_content_settings.javascript": 2}
    options.add_experimental_option("prefs", settings)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(PROGRAMS[1])) as browser:
        browser.get(page.as_uri())
        yield browser
