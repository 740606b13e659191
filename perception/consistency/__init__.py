"""The sensors check each other: a wrong axis, sign or unit is put right, and the odd one out is named."""
