# The best answer within the budget.
name: auto
