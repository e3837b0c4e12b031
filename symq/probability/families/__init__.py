"""The laws that users start from: families, data and other libraries' laws."""
