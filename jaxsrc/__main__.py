"""`python -m jaxsrc`."""

from jaxsrc.cli._main import run

if __name__ == "__main__":
    run()
