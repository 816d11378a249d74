"""Virtual headsets and appliances, which speak the real bytes on a real pty or a real BlueZ link."""
