"""The work behind `demo`: an emulated fishing ground, and a sounder that sails over it."""
