using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Metering;

/// <summary>
/// The prices, in units. Terms name the version, so a change to any of them, or to those of host calls in
/// <c>WasiTariff</c>, needs a new one.
/// </summary>
internal static class Tariff
{
    public const int Version = 1;

    /// <summary>For each byte of the binary module, whether or not its compiled code was cached.</summary>
    public const long LoadedByte = 10;

    /// <summary>How many bytes a unit moves: as many as the widest scalar store does.</summary>
    public const long BytesPerUnit = 8;

    /// <summary>For each page that <c>memory.grow</c> adds: the price of filling it.</summary>
    public const long GrownPage = ModuleLayout.PageBytes / BytesPerUnit;

    /// <summary>For each element that a table instruction adds, fills or copies.</summary>
    public const long TableElement = 1;

    public static int Of(Instruction instruction) =>
        instruction.IsInserted || instruction.Op is Op.Block or Op.Loop or Op.Else or Op.End or Op.Nop ? 0 : 1;

    public static long Loading(GuestModule module) => module.Binary.Length * LoadedByte;
}
