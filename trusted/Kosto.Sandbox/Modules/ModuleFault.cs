namespace Kosto.Sandbox.Modules;

/// <summary>Why the sandbox refuses a program.</summary>
internal enum ModuleFault
{
    /// <summary>Wasmtime's validator refuses it for another reason than a feature.</summary>
    Invalid,
    TooLarge,
    TooCostlyToCompile,

    /// <summary>It has too many functions, globals, exports, memories or table elements.</summary>
    TooManyParts,
    FunctionTooLarge,

    /// <summary>It passed Kosto's limits, and the compiler refused it all the same.</summary>
    CompilerLimit,
    Component,
    UnknownImport,
    NoEntryPoint,
    WrongEntryPointType,
    Threads,
    Memory64,
    LegacyExceptions,
    GarbageCollection,
    OtherFeature,
}

/// <summary>The program imports a WASI function with another type than this.</summary>
internal sealed record WrongImportType(string Expected);

/// <summary>The program starts with more memory than the job has.</summary>
internal sealed record TooMuchInitialMemory(long NeededBytes);

/// <summary>Where this machine, and not the program, ran short of memory.</summary>
internal enum HostShortage
{
    Compiling,
    Running,
}
