"""The three ways in which eitlib fails."""


class DataError(ValueError):
    """The data or an argument is missing, damaged or ambiguous."""


class InfeasibleError(RuntimeError):
    """No portfolio meets the model's requirements."""


class SolverError(RuntimeError):
    """The solver is missing, gave up, or returned an answer that failed our check."""
