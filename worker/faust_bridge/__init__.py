"""The one package that touches Faust and aiokafka, private API included."""
