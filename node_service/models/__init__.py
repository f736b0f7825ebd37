"""What each node minimizes: a file or folder per model. No I/O."""

from node_service.models.custom import PythonModel
from node_service.models.dispatch.model import DispatchModel
from node_service.models.linear import LinearModel
from node_service.models.logistic import LogisticModel
from node_service.models.model import Model
from node_service.models.poisson import PoissonModel
from node_service.models.quadratic import QuadraticModel
from node_service.models.schedule.model import ScheduleModel

MODELS: dict[str, type[Model]] = {
    model.name: model
    for model in (
        QuadraticModel,
        LinearModel,
        LogisticModel,
        PoissonModel,
        DispatchModel,
        ScheduleModel,
        PythonModel,
    )
}
"""`zoomq init` offers a table to the last one first, so put the particular after the general."""
