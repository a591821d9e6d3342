// <windows.h> makes macros of ordinary words. A public header sets them aside while it and the
// headers under it are read, and ends with restore_macros.hpp. Such pairs nest; hence no guard.
#pragma push_macro("far")
#pragma push_macro("interface")
#pragma push_macro("max")
#pragma push_macro("min")
#pragma push_macro("near")
#pragma push_macro("small")
#undef far
#undef interface
#undef max
#undef min
#undef near
#undef small
