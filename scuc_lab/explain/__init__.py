"""Why a result is what it is: price parts, reasons, causes of failure, and the proved bound."""
