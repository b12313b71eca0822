"""What a user brings: functions and kernels, their sources, and the Sx and Sv made of them."""
