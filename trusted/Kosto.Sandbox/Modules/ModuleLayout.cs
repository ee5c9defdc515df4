namespace Kosto.Sandbox.Modules;

/// <summary>
/// What the sandbox needs to know of a valid module, and where its parts lie (core specification, 5.5).
/// </summary>
internal sealed class ModuleLayout
{
    public const int HeaderBytes = 8;
    public const int PageBytes = 64 << 10;
    public const long MaxPages = 1 << 16;

    private const byte FunctionTypeForm = 0x60;
    private const byte TableWithInitializer = 0x40;

    private readonly List<FunctionType> _signatures = [];

    public ModuleLayout(byte[] binary)
    {
        Binary = binary;
        for (var reader = new WasmReader(binary, HeaderBytes); reader.Position < binary.Length; reader.Position = Sections[^1].End)
        {
            var id = (SectionId)reader.Byte();
            var size = reader.Index();
            var section = new Section(id, reader.Position, reader.Position + size);
            Sections.Add(section);
            if (id == SectionId.Start)
            {
                StartFunction = reader.Index();
                ReferencedFunctions.Add(StartFunction.Value);
            }
            else if (id is >= SectionId.Type and <= SectionId.Code)
            {
                for (var left = reader.Index(); left > 0; left--)
                {
                    ReadEntry(id, ref reader);
                }
            }
        }
    }

    public byte[] Binary { get; }

    public List<Section> Sections { get; } = [];

    public List<FunctionType> Types { get; } = [];

    /// <summary>All are functions: a guest can import nothing else.</summary>
    public List<Import> Imports { get; } = [];

    public List<Limits> Tables { get; } = [];

    public List<Limits> Memories { get; } = [];

    public List<Export> Exports { get; } = [];

    public List<FunctionBody> Functions { get; } = [];

    public int? StartFunction { get; }

    /// <summary>
    /// The functions that can be reached other than by a direct call. Validation lets code take a reference only to a
    /// function that a table, a global, an export or an element segment names.
    /// </summary>
    public HashSet<int> ReferencedFunctions { get; } = [];

    /// <summary>The custom section that names the functions.</summary>
    public Section? Names => Sections
        .Where(section => section.Id == SectionId.Custom)
        .Where(section => Binary.AsSpan(section.Start..section.End).StartsWith("\u0004name"u8))
        .Select(Section? (section) => section)
        .FirstOrDefault();

    public long InitialPages => Memories.Sum(memory => memory.Initial);

    public long InitialElements => Tables.Sum(table => table.Initial);

    public FunctionType TypeOf(int function) =>
        function < Imports.Count ? Imports[function].Type : _signatures[function - Imports.Count];

    /// <summary>How many entries the section of this kind has.</summary>
    public int CountOf(SectionId id) =>
        Sections.Where(section => section.Id == id).Sum(section => new WasmReader(Binary, section.Start).Index());

    public int BytesOf(SectionId id) =>
        Sections.Where(section => section.Id == id).Sum(section => section.End - section.Start);

    /// <summary>How many values a branch to this block's label carries.</summary>
    public int LabelArity(Instruction block) => block.Operand switch
    {
        Instruction.NoValues => 0,
        Instruction.OneResult => block.Op == Op.Loop ? 0 : 1,
        var type => (block.Op == Op.Loop ? Types[type].Parameters : Types[type].Results).Length,
    };

    /// <summary>Replaces the content of <paramref name="code"/> with the function's instructions.</summary>
    public void Decode(FunctionBody function, List<Instruction> code)
    {
        code.Clear();
        for (var reader = new WasmReader(Binary, function.CodeStart); reader.Position < function.End;)
        {
            code.Add(Instruction.Read(ref reader));
        }
    }

    private static byte[] ReadValueTypes(ref WasmReader reader)
    {
        var types = new byte[reader.Index()];
        for (var i = 0; i < types.Length; i++)
        {
            types[i] = reader.ValueType();
        }

        return types;
    }

    private Limits ReadTable(ref WasmReader reader)
    {
        var hasInitializer = reader.Peek() == TableWithInitializer;
        reader.Position += hasInitializer ? 2 : 0;
        reader.ValueType();
        var limits = reader.Limits(uint.MaxValue);
        if (hasInitializer)
        {
            ReadConstant(ref reader);
        }

        return limits;
    }

    private void ReadConstant(ref WasmReader reader)
    {
        for (var next = Instruction.Read(ref reader); next.Op != Op.End; next = Instruction.Read(ref reader))
        {
            if (next.Op == Op.RefFunc)
            {
                ReferencedFunctions.Add(next.Operand);
            }
        }
    }

    /// <summary>Its first number's three bits say which parts follow (core specification, "Element Section").</summary>
    private void ReadElementSegment(ref WasmReader reader)
    {
        var form = reader.Index();
        var isActive = (form & 1) == 0;
        var namesTable = (form & 3) == 2;
        var holdsConstants = (form & 4) != 0;
        if (namesTable)
        {
            reader.Index();
        }

        if (isActive)
        {
            ReadConstant(ref reader);
        }

        if (namesTable || !isActive)
        {
            reader.ValueType();
        }

        for (var left = reader.Index(); left > 0; left--)
        {
            if (holdsConstants)
            {
                ReadConstant(ref reader);
            }
            else
            {
                ReferencedFunctions.Add(reader.Index());
            }
        }
    }

    private void ReadEntry(SectionId section, ref WasmReader reader)
    {
        switch (section)
        {
            case SectionId.Type:
                Types.Add(reader.Byte() == FunctionTypeForm
                    ? new FunctionType(ReadValueTypes(ref reader), ReadValueTypes(ref reader))
                    : throw ModuleRefusal.GarbageCollection());
                break;
            case SectionId.Import:
                var module = reader.Name();
                var name = reader.Name();
                var kind = (ExternalKind)reader.Byte();
                Imports.Add(
                    kind == ExternalKind.Function
                        ? new Import(module, name, Types[reader.Index()])
                        : throw ModuleRefusal.UnknownImport(module, name, kind));
                break;
            case SectionId.Function:
                _signatures.Add(Types[reader.Index()]);
                break;
            case SectionId.Table:
                Tables.Add(ReadTable(ref reader));
                break;
            case SectionId.Memory:
                Memories.Add(reader.Limits(MaxPages));
                break;
            case SectionId.Global:
                reader.ValueType();
                reader.Position++; // Whether it is mutable.
                ReadConstant(ref reader);
                break;
            case SectionId.Export:
                var export = new Export(reader.Name(), (ExternalKind)reader.Byte(), reader.Index());
                Exports.Add(export);
                if (export.Kind == ExternalKind.Function)
                {
                    ReferencedFunctions.Add(export.Index);
                }

                break;
            case SectionId.Element:
                ReadElementSegment(ref reader);
                break;
            case SectionId.Code:
                Functions.Add(ReadFunction(ref reader));
                break;
        }
    }

    private FunctionBody ReadFunction(ref WasmReader reader)
    {
        var size = reader.Index();
        var start = reader.Position;
        var type = _signatures[Functions.Count];
        var locals = type.Parameters.Length;
        for (var groups = reader.Index(); groups > 0; groups--)
        {
            locals += reader.Index();
            reader.ValueType();
        }

        var function =
            new FunctionBody(Imports.Count + Functions.Count, type, locals, start, reader.Position, start + size);
        reader.Position = function.End;
        return function;
    }
}
