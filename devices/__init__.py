"""Bytes, ports, drivers and simulators for the transmitter, the receivers and GPS.

Other packages may rely on `devices.codec`, `devices.messages`, `devices.settings` and
`devices.errors`: together they are what a vendor's codec needs. The drivers have run only
against the simulators in `devices.simulators`.
"""
