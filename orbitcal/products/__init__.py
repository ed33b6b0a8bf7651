"""What users take away: the dataset, the summary, the report and the export."""
