"""The figures. Each draws on the axes that it is given."""
