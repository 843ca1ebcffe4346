"""`python -m fairjoule`, the same as the `fairjoule` command."""

from .cli.entry import console  # pyright: ignore[reportMissingImports]

if __name__ == "__main__":
    console()
