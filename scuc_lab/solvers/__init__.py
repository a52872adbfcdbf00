"""HiGHS and Ipopt, behind two small classes that take Pyomo models."""
