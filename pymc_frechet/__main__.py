"""`python -m pymc_frechet`."""

from pymc_frechet.cli.app import main

if __name__ == "__main__":
    main()
