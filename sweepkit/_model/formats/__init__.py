"""The files that users bring. A model format turns text into a document: the arguments of `Model`."""
