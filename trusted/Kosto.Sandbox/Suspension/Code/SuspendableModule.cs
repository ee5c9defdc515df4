using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Suspension.Analysis;

namespace Kosto.Sandbox.Suspension.Code;

/// <summary>
/// Rewrites a module as <see cref="Instrumenter"/> does, and so that it can also save itself. Here too, all that is
/// added comes after the guest's own. It exports every part of the instance, for the host and for clones.
/// </summary>
internal sealed class SuspendableModule : ModuleBuilder
{
    /// <summary>Part of the cache's key. It changes whenever the same module would be rewritten differently.</summary>
    public const int Version = 2;

    /// <summary>The support function that calls the clone of the outermost saved frame.</summary>
    public const string Resume = "resume";

    private readonly OrderedDictionary<string, SupportFunction> _support = [];
    private readonly List<int> _functionStarts = [];
    private long _lead;

    public SuspendableModule(SuspensionPlan plan)
        : base(plan)
    {
        var functions = RewriteFunctions();
        var returned = DefineSupport();
        functions.AddRange(
            _support.Values.Select(function => new WrittenFunction(function.Body.Written.ToArray(), [], [])));
        var output = new WasmWriter(2 * Layout.Binary.Length).Bytes(Layout.Binary.AsSpan(0, ModuleLayout.HeaderBytes));
        AddSection(output, SectionId.Type, TypeSection());
        Copy(output, SectionId.Import);
        AddDeclarations(output);
        AddSection(output, SectionId.Export, ExportSection());

        var elements = Instrumenter.Extended(Layout, SectionId.Element, 1);
        WriteElements(
            elements, FunctionTable.SlotOf(0), [.. Enumerable.Range(0, Plan.Types.Functions.Count), returned]);
        AddSection(output, SectionId.Element, elements);
        Copy(output, SectionId.DataCount);
        _functionStarts = AddCode(output, Layout.Imports.Count, functions);
        Copy(output, SectionId.Data);
        if (Layout.Names is { } names)
        {
            output.Byte((byte)SectionId.Custom).Sized(Layout.Binary.AsSpan(names.Start..names.End));
        }

        Binary = output.Written.ToArray();
    }

    public byte[] Binary { get; }

    public static string MemoryExport(int memory) => ExportName(ExternalKind.Memory, memory);

    public static string TableExport(int table) => ExportName(ExternalKind.Table, table);

    public override int Support(string name, Signature type, Action<WasmWriter> writeBody)
    {
        if (!_support.TryGetValue(name, out var function))
        {
            var locals = WasmType.I32.Write(new WasmWriter().Unsigned(1).Unsigned(1));
            function = new SupportFunction(Plan.Types.Functions.Count + _support.Count, TypeIndex(type), locals);
            _support.Add(name, function);
            writeBody(function.Body);
            function.Body.Emit(Op.End);
        }

        return function.Index;
    }

    public override void Call(WasmWriter output, Op call, int function) => output.Emit(call, function);

    /// <summary>Whether an offset is in a support function, which a backtrace leaves out.</summary>
    public bool IsSupport(ulong offset) =>
        offset >= (ulong)_functionStarts[Layout.Functions.Count] && offset < (ulong)Binary.Length;

    /// <summary>Maps an offset back to the guest's module, or gives null for one outside its functions.</summary>
    public TrapSite? Locate(ulong offset, bool inMemoryAccess)
    {
        var index = _functionStarts.FindLastIndex(start => (ulong)start <= offset);
        if (Layout.Functions.ElementAtOrDefault(index) is not { } function)
        {
            return null;
        }

        var metered = Plan.Place(function);
        var written =
            new SuspendableWriter(this, metered, Plan.Analyze(function, metered.Code)) { NotesOrigins = true }.Write();
        return metered.SiteOf(written.OriginOf((int)offset - _functionStarts[index]), inMemoryAccess);
    }

    private List<WrittenFunction> RewriteFunctions()
    {
        var written = new Dictionary<int, WrittenFunction>();
        foreach (var function in Plan.Calls.CalleesFirst)
        {
            var metered = Plan.Place(function);
            var writer = new SuspendableWriter(this, metered, Plan.Analyze(function, metered.Code));
            written.Add(function.Index, writer.Write());
            _lead = Math.Max(_lead, metered.MaxLead() * (1 + CallDepth.ShallowLevels));
        }

        return Layout.Functions.ConvertAll(function => written[function.Index]);
    }

    /// <summary>
    /// Defines what the host and any clone may need, and returns the function that resumes a host call.
    /// </summary>
    private int DefineSupport()
    {
        var values = new ValueCode(this);
        new InstanceCode(this).Define();
        foreach (var type in new[] { WasmType.I32, WasmType.I64, WasmType.F32, WasmType.F64, WasmType.V128 })
        {
            values.Restore(new WasmWriter(), type);
        }

        Support(Resume, Signature.Empty, body =>
        {
            values.Ask(body, HostService.NextClone);
            body.Emit(Op.ReturnCallIndirect, TypeIndex(Signature.Empty)).Unsigned(Table.Index);
        });
        return Support("returned", new Signature([], [WasmType.I32]), body =>
        {
            values.Ask(body, HostService.Take);
            values.Restore(body.Emit(Op.Drop), WasmType.I32);
        });
    }

    private void AddDeclarations(WasmWriter output)
    {
        var functions = Instrumenter.Extended(Layout, SectionId.Function, _support.Count);
        foreach (var function in _support.Values)
        {
            functions.Unsigned(function.Type);
        }

        AddSection(output, SectionId.Function, functions);
        var tables = Instrumenter.Extended(Layout, SectionId.Table, 1);
        WriteTableType(tables);
        AddSection(output, SectionId.Table, tables);
        var memories = Instrumenter.Extended(Layout, SectionId.Memory, 1).Bytes(Instrumenter.MeterLimits);
        AddSection(output, SectionId.Memory, memories);
        Copy(output, SectionId.Tag);

        var globals = Instrumenter.Extended(Layout, SectionId.Global, 1 + Plan.DroppableSegments.Count);
        WasmType.I64.Write(globals).Byte(0).I64(_lead).Emit(Op.End);
        for (var segment = 0; segment < Plan.DroppableSegments.Count; segment++)
        {
            WasmType.I32.Write(globals).Byte(1).I32(0).Emit(Op.End);
        }

        AddSection(output, SectionId.Global, globals);
    }

    private WasmWriter ExportSection()
    {
        static IEnumerable<Export> All(ExternalKind kind, int count) =>
            Enumerable.Range(0, count).Select(index => new Export(ExportName(kind, index), kind, index));

        List<Export> exports =
        [
            .. Layout.Exports.Where(export => export.Name is GuestModule.EntryPoint or "memory"),
            .. Instrumenter.AddedExports(Layout),
            .. All(ExternalKind.Table, Layout.Tables.Count + 1),
            .. All(ExternalKind.Memory, Layout.Memories.Count + 1),
            .. All(ExternalKind.Global, Plan.Types.Globals.Count),
            .. All(ExternalKind.Tag, Plan.Types.Tags.Count),
            .. _support.Select(function =>
                new Export(Reserved + function.Key, ExternalKind.Function, function.Value.Index)),
        ];
        var section = new WasmWriter().Unsigned(exports.Count);
        exports.ForEach(export => section.Name(export.Name).Byte((byte)export.Kind).Unsigned(export.Index));
        return section;
    }

    private void Copy(WasmWriter output, SectionId id)
    {
        foreach (var section in Layout.Sections.Where(section => section.Id == id))
        {
            output.Byte((byte)id).Sized(Layout.Binary.AsSpan(section.Start..section.End));
        }
    }

    private sealed record SupportFunction(int Index, int Type, WasmWriter Body);
}
