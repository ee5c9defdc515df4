using Kosto.Sandbox.Modules;

namespace Kosto.Programs;

/// <summary>
/// What a module imports and exports. It can be read of one that uses features which the sandbox refuses.
/// </summary>
internal sealed class ModuleOutline
{
    private const byte HasMaximum = 1;
    private const byte IsShared = 2;
    private const byte HasPageSize = 8;

    private ModuleOutline()
    {
    }

    public List<(string Module, string Name, ExternalKind Kind)> Imports { get; } = [];

    public List<(string Name, ExternalKind Kind)> Exports { get; } = [];

    public bool HasSharedMemory { get; private set; }

    /// <summary>Null for a binary that is too damaged to tell.</summary>
    public static ModuleOutline? TryRead(byte[] binary)
    {
        var outline = new ModuleOutline();
        try
        {
            for (var reader = new WasmReader(binary, ModuleLayout.HeaderBytes); reader.Position < binary.Length;)
            {
                var id = (SectionId)reader.Byte();
                var size = reader.Index();
                if (size < 0 || size > binary.Length - reader.Position)
                {
                    return null;
                }

                outline.ReadSection(id, reader);
                reader.Position += size;
            }

            return outline;
        }
        catch (Exception error) when (error is IndexOutOfRangeException or ArgumentException or OverflowException)
        {
            // The reader is made for modules that have been validated, and so it runs off the end of others.
            return null;
        }
    }

    private void ReadSection(SectionId id, WasmReader reader)
    {
        var isWanted = id is SectionId.Import or SectionId.Memory or SectionId.Export;
        for (var left = isWanted ? Math.Min(reader.Index(), CompileLimits.MaxExports) : 0; left > 0; left--)
        {
            switch (id)
            {
                case SectionId.Import:
                    Imports.Add((reader.Name(), reader.Name(), (ExternalKind)reader.Byte()));
                    ReadImportedType(Imports[^1].Kind, ref reader);
                    break;
                case SectionId.Memory:
                    ReadLimits(ref reader);
                    break;
                default:
                    Exports.Add((reader.Name(), (ExternalKind)reader.Byte()));
                    reader.Number();
                    break;
            }
        }
    }

    private void ReadImportedType(ExternalKind kind, ref WasmReader reader)
    {
        switch (kind)
        {
            case ExternalKind.Table:
                reader.ValueType();
                ReadLimits(ref reader);
                break;
            case ExternalKind.Memory:
                ReadLimits(ref reader);
                break;
            case ExternalKind.Global:
                reader.ValueType();
                reader.Byte();
                break;
            case ExternalKind.Tag:
                reader.Byte();
                reader.Number();
                break;
            default:
                reader.Number();
                break;
        }
    }

    private void ReadLimits(ref WasmReader reader)
    {
        var flags = reader.Byte();
        HasSharedMemory |= (flags & IsShared) != 0;
        for (var numbers = 1 + int.PopCount(flags & (HasMaximum | HasPageSize)); numbers > 0; numbers--)
        {
            reader.Number();
        }
    }
}
