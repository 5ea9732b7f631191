"""The engines that run OpenSees itself."""
