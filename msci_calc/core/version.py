"""The version of the tool."""

VERSION = "1.1.0"
