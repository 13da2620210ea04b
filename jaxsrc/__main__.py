"""`python -m jaxsrc`."""

from jaxsrc.cli import run

if __name__ == "__main__":
    run()
