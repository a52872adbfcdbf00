"""HiGHS and Ipopt, behind two small classes that take Pyomo models. Other solvers can take over from HiGHS."""

NAMES = {"highs": "HiGHS", "scip": "SCIP", "gurobi": "Gurobi", "cplex": "CPLEX"}  # by the value of the option
WHOLE = 1e-6  # a value this near to a whole number is one


class UnknownExpression(TypeError):
    """Raised for an expression that cannot be translated, since a guess could give a wrong optimum."""
