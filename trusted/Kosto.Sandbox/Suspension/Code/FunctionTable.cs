using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Suspension.Code;

/// <summary>What the added code asks of the host. It cannot import these, since that would move every index.</summary>
internal enum HostService
{
    /// <summary>(i64): pushes a word on the saved state.</summary>
    Put,

    /// <summary>-> i64: pops one.</summary>
    Take,

    /// <summary>Pushes the slot of the function that is in <see cref="FunctionTable.Scratch"/>.</summary>
    PutFunction,

    /// <summary>-> i32: the slot of the clone that resumes the next frame.</summary>
    NextClone,
}

/// <summary>
/// The slots of a table that comes after the guest's own. The first is null. Then come the guest's functions, so that
/// a slot names a reference in a checkpoint, then the clones, and then the host's services.
/// </summary>
internal readonly struct FunctionTable(ModuleLayout layout)
{
    public const int Null = 0;

    private readonly int _functions = layout.Imports.Count + layout.Functions.Count;

    public int Index { get; } = layout.Tables.Count;

    /// <summary>Stands in for the clone of a host call, and only gives the result that the call had.</summary>
    public int HostCall => 1 + _functions;

    /// <summary>Where the added code shows the host a reference.</summary>
    public int Scratch => CloneSlotOf(_functions);

    public int Size => SlotOf(HostService.NextClone) + 1;

    public static int SlotOf(int function) => 1 + function;

    public int CloneSlotOf(int function) => HostCall + 1 + function;

    public int SlotOf(HostService service) => Scratch + 1 + (int)service;
}
