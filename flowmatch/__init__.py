"""School choice as min-cost flow: the Hungarian matching, the SOSM, and all that lies between."""
