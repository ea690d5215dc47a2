"""A package, so that its browser and its controller are stopped before other tests run."""
