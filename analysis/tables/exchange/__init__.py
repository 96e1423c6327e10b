"""The exchange files of ICES and of the Norwegian Marine Data Centre (NMD), as tables. See docs/tables.md."""
