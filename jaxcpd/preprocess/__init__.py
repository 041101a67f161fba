"""From a table of numbers to scaled channels on a grid of time, without their seasons."""
