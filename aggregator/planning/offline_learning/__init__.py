"""Run the learner against the simulator. It stands apart from `learning`, which may know neither."""
