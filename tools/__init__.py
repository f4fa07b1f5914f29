"""The scripts behind the make targets. They are not part of eitlib."""
