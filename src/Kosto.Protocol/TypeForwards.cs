using System.Runtime.CompilerServices;
using Kosto;

// A library that was compiled against release 0.1.0 looks for these public types in this assembly.
[assembly: TypeForwardedTo(typeof(Amount))]
[assembly: TypeForwardedTo(typeof(JobId))]
[assembly: TypeForwardedTo(typeof(KostoError))]
[assembly: TypeForwardedTo(typeof(KostoException))]
[assembly: TypeForwardedTo(typeof(Outcome))]
[assembly: TypeForwardedTo(typeof(TeeKind))]
[assembly: TypeForwardedTo(typeof(Units))]
