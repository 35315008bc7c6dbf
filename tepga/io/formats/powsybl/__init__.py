"""CGMES, UCTE and XIIDM, which pypowsybl parses."""
