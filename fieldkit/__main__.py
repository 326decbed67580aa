"""`python -m fieldkit`, for machines where the command is not on the path."""

from fieldkit.cli import main

main()
