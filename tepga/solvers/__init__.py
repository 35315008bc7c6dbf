"""Search methods: a problem in, a result out."""
