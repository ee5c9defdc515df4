using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Metering;

/// <summary>
/// Rewrites a module so that it counts its own instructions. Whatever it adds comes after the guest's own,
/// so no index changes: the guest cannot name the additions, and the names of its functions still apply.
/// </summary>
internal sealed class Instrumenter
{
    /// <summary>Part of the cache's key. It changes whenever the same module would be rewritten differently.</summary>
    public const int Version = 4;

    public const string MeterExport = Reserved + "meter";
    public const string StartExport = Reserved + "start";

    /// <summary>A constant: a bound on how far the counter is ever ahead of the true count.</summary>
    public const string LeadExport = Reserved + "lead";

    private const string Reserved = "kosto:";

    private static readonly SectionId[] SectionOrder =
    [
        SectionId.Type, SectionId.Import, SectionId.Function, SectionId.Table, SectionId.Memory, SectionId.Tag,
        SectionId.Global, SectionId.Export, SectionId.Element, SectionId.DataCount, SectionId.Code, SectionId.Data,
    ];

    private readonly ModuleLayout _module;
    private readonly CallPlan _calls;
    private readonly List<int> _functionStarts = [];
    private readonly int _codeStart;
    private long _lead;

    private Instrumenter(ModuleLayout module)
    {
        _module = module;
        _calls = new CallPlan(module);
        var code = RewriteCode();
        var output = new WasmWriter(module.Binary.Length + code.Length);
        output.Bytes(module.Binary.AsSpan(0, ModuleLayout.HeaderBytes));
        foreach (var id in SectionOrder)
        {
            var content = id switch
            {
                SectionId.Memory => Extended(module, id, 1).Bytes(MeterLimits).Written,
                SectionId.Global =>
                    Extended(module, id, 1).Byte(FunctionType.I64).Byte(0).I64(_lead).Emit(Op.End).Written,
                SectionId.Export => RewriteExports().Written,
                SectionId.Code => code.Written,
                _ => ContentOf(module.Sections.Find(section => section.Id == id)),
            };
            if (!content.IsEmpty)
            {
                output.Byte((byte)id).Sized(content);
            }

            _codeStart = id == SectionId.Code ? output.Length - code.Length : _codeStart;
        }

        // Other custom sections, such as DWARF and branch hints, describe offsets that have moved.
        if (module.Names is { } names)
        {
            output.Byte((byte)SectionId.Custom).Sized(ContentOf(names));
        }

        Binary = output.Written.ToArray();
    }

    /// <summary>The meter's memory has a maximum: it is from one page to one page.</summary>
    public static ReadOnlySpan<byte> MeterLimits => [1, 1, 1];

    /// <summary>The instrumented module.</summary>
    public byte[] Binary { get; }

    public static Instrumenter Instrument(GuestModule module) => new(module.Layout);

    /// <summary>The guest's entries in a section, after a count that includes so many more.</summary>
    public static WasmWriter Extended(ModuleLayout module, SectionId id, int added)
    {
        var section = module.Sections.Find(section => section.Id == id);
        var reader = new WasmReader(module.Binary, section.Start);
        var count = section.End > 0 ? reader.Index() : 0;
        return new WasmWriter().Unsigned(count + added).Bytes(module.Binary.AsSpan(reader.Position..section.End));
    }

    public static IEnumerable<Export> AddedExports(ModuleLayout module)
    {
        yield return new Export(MeterExport, ExternalKind.Memory, module.Memories.Count);
        yield return new Export(LeadExport, ExternalKind.Global, module.CountOf(SectionId.Global));

        // The host calls the start function itself, once it can watch the meter.
        if (module.StartFunction is { } start)
        {
            yield return new Export(StartExport, ExternalKind.Function, start);
        }
    }

    /// <summary>
    /// Maps an offset in the instrumented module back to the guest's, or gives null for one outside any function.
    /// </summary>
    public TrapSite? Locate(ulong offset, bool inMemoryAccess)
    {
        if (offset >= (ulong)Binary.Length)
        {
            return null;
        }

        var offsetInCode = (int)offset - _codeStart;
        var index = _functionStarts.FindLastIndex(start => start <= offsetInCode);
        if (index < 0)
        {
            return null;
        }

        var rewriter = new FunctionRewriter(_module, _calls, _module.Functions[index], []);
        return rewriter.Locate(offsetInCode - _functionStarts[index], inMemoryAccess);
    }

    private ReadOnlySpan<byte> ContentOf(Section section) => _module.Binary.AsSpan(section.Start..section.End);

    private WasmWriter RewriteCode()
    {
        var bodies = new Dictionary<int, byte[]>();
        var body = new WasmWriter();
        var scratch = new List<Instruction>();
        foreach (var function in _calls.CalleesFirst)
        {
            var rewriter = new FunctionRewriter(_module, _calls, function, scratch);
            _calls.SetPendingOnReturn(function.Index, rewriter.PendingOnReturn);
            body.Clear();
            rewriter.Write(body);
            bodies.Add(function.Index, body.Written.ToArray());

            // The counter can be ahead in a caller and in each silent function above it, all at once.
            _lead = Math.Max(_lead, rewriter.MaxLead() * (1 + CallDepth.ShallowLevels));
        }

        var code = new WasmWriter(_module.Binary.Length).Unsigned(_module.Functions.Count);
        foreach (var written in _module.Functions.Select(function => bodies[function.Index]))
        {
            _functionStarts.Add(code.Sized(written).Length - written.Length);
        }

        return code;
    }

    private WasmWriter RewriteExports()
    {
        List<Export> exports =
        [
            .. _module.Exports.Select(export => export.Name.StartsWith(Reserved, StringComparison.Ordinal)
                ? export with { Name = Reserved + export.Name }
                : export),
            .. AddedExports(_module),
        ];
        var output = new WasmWriter().Unsigned(exports.Count);
        exports.ForEach(export => output.Name(export.Name).Byte((byte)export.Kind).Unsigned(export.Index));
        return output;
    }
}
