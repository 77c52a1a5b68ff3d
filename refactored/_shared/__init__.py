"""Host-side preparation that several backends need. The underscore marks it as no backend."""
