"""The tables of RTS-GMLC, as its RTS_Data/SourceData/README.md describes them (github.com/GridMod/RTS-GMLC)."""
