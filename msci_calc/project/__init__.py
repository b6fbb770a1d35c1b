"""The Python API, which the command line uses too. docs/python.md describes it for users.

Each method imports what it needs, so that importing the package loads neither polars nor NumPy.
"""

from msci_calc.project.analyses import Analyses
from msci_calc.project.checking import Checking
from msci_calc.project.definitions import Definitions
from msci_calc.project.histories import Histories
from msci_calc.project.imports import Imports
from msci_calc.project.runs import Runs


class Project(Definitions, Runs, Histories, Analyses, Checking, Imports):
    """Definitions, data and outputs. Every call reads the files afresh.

    `data` is a folder, or polars frames by table name. The defaults are the command line's.
    """
