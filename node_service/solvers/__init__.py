"""How the fleet minimizes the sum: a file per method. No I/O."""

from node_service.solvers import gradezoquc, lbfgs, newton
from node_service.solvers.interior_point import method as interior_point
from node_service.solvers.solver import Method

METHODS: dict[str, Method] = {
    "lbfgs": lbfgs.METHOD,
    "gradezoquc": gradezoquc.METHOD,
    "newton": newton.METHOD,
    "auto": newton.AUTOMATIC,
    "interior_point": interior_point.METHOD,
}
