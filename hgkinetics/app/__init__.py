"""The workbench: a page in the browser, over the same functions as the commands."""
