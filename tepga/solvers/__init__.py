"""Search methods: a case in, a result out."""
