"""The screens of the workbench, and the parts that they share."""
