"""Results in; statistics, tables, figures and reports out."""
