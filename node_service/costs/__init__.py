"""Where `UserCost` was first released. The models are in `node_service.models`."""
