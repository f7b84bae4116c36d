"""The backend for IBM hardware, which caps a run's QPU time and recovers its jobs when the run resumes."""
