"""Problems without fixed locations, whose answers are rectangles: floor plans and rows."""
