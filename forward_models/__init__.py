"""What runs in a run path: the wells, the simulator and the NPV."""
