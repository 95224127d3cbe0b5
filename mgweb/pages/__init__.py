"""The pages that join several subjects, as a project's page shows its feeders, scenarios and runs."""
