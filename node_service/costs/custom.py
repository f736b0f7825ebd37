"""Programs import `UserCost` from here."""

from node_service.models.custom import UserCost

__all__ = ["UserCost"]
