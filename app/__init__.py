"""The command line, scenario and result files, figures and reports."""
