"""HiGHS and Ipopt, behind two small classes that take Pyomo models."""


class UnknownExpression(TypeError):
    """Guessing at an expression could give a wrong optimum in silence, so it is refused."""
