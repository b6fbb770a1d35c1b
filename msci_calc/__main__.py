"""`python -m msci_calc`."""

from msci_calc.cli import main

if __name__ == "__main__":
    main()
