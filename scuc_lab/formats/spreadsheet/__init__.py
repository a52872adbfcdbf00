"""From cells as people save them to typed tables: headers, numbers, units of measure, times and wide layouts."""
