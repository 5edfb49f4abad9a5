"""Raw labels to the data model: periods, leads, units, quantities, positions, missing codes and quality."""
