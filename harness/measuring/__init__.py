"""One attempt of one method: its clock, its judge and its memory."""
