using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Suspension.Analysis;

/// <summary>The exact type of everything that a module declares, which the meter alone has no need of.</summary>
internal sealed class ModuleTypes
{
    private const byte TableWithInitializer = 0x40;

    /// <summary>For each type, the index of the first that equals it.</summary>
    private readonly List<int> _firstEqual = [];
    private readonly Dictionary<Signature, int> _indices = [];

    public ModuleTypes(ModuleLayout layout)
    {
        Layout = layout;
        foreach (var section in layout.Sections.Where(section =>
            section.Id is (>= SectionId.Type and <= SectionId.Global) or SectionId.Tag))
        {
            var reader = new WasmReader(layout.Binary, section.Start);
            for (var left = reader.Index(); left > 0; left--)
            {
                ReadEntry(section.Id, ref reader);
            }
        }
    }

    public ModuleLayout Layout { get; }

    public List<Signature> Signatures { get; } = [];

    /// <summary>The index of each function's type, imports first.</summary>
    public List<int> Functions { get; } = [];

    /// <summary>The index of each tag's type.</summary>
    public List<int> Tags { get; } = [];

    public List<Declared> Tables { get; } = [];

    public List<Declared> Memories { get; } = [];

    public List<Declared> Globals { get; } = [];

    public Signature OfFunction(int function) => Signatures[Functions[function]];

    public WasmType[] PayloadOf(int tag) => Signatures[Tags[tag]].Parameters;

    public int? IndexOf(Signature signature) => _indices.TryGetValue(signature, out var index) ? index : null;

    /// <summary>The callee's signature, without the operand that names an indirect callee.</summary>
    public Signature OfCall(Instruction call) =>
        call.IsDirectCall ? OfFunction(call.Operand) : Signatures[call.Operand];

    public Signature OfBlock(Instruction block) => block.Operand switch
    {
        Instruction.NoValues => Signature.Empty,
        Instruction.OneResult => new Signature([], [TypeAt(block.Start + 1)]),
        var index => Signatures[index],
    };

    /// <summary>The types of a function's parameters and locals.</summary>
    public List<WasmType> LocalsOf(FunctionBody function)
    {
        List<WasmType> locals = [.. OfFunction(function.Index).Parameters];
        var reader = new WasmReader(Layout.Binary, function.Start);
        for (var groups = reader.Index(); groups > 0; groups--)
        {
            var count = reader.Index();
            locals.AddRange(Enumerable.Repeat(ReadType(ref reader), count));
        }

        return locals;
    }

    public WasmType TypeAt(int offset)
    {
        var reader = new WasmReader(Layout.Binary, offset);
        return ReadType(ref reader);
    }

    /// <summary>The type of a null reference to the heap type at this offset.</summary>
    public WasmType NullAt(int offset)
    {
        var reader = new WasmReader(Layout.Binary, offset);
        return new WasmType(TypeKind.NullableReference, ReadHeap(ref reader));
    }

    private static void SkipConstant(ref WasmReader reader)
    {
        while (Instruction.Read(ref reader).Op != Op.End)
        {
        }
    }

    private WasmType ReadType(ref WasmReader reader)
    {
        var kind = (TypeKind)reader.Peek();
        if (kind is > TypeKind.Reference and < TypeKind.V128)
        {
            // An abstract heap type by itself is short for a reference to it that may be null.
            return new WasmType(TypeKind.NullableReference, ReadHeap(ref reader));
        }

        reader.Position++;
        return kind >= TypeKind.V128 ? new WasmType(kind) : new WasmType(kind, ReadHeap(ref reader));
    }

    /// <summary>A heap type is a signed number: one negative byte, or else an index.</summary>
    private int ReadHeap(ref WasmReader reader)
    {
        if (reader.Peek() is >= 0x40 and < 0x80)
        {
            return reader.Byte() - 0x80;
        }

        var index = reader.Index();
        return index < _firstEqual.Count ? _firstEqual[index] : index;
    }

    private WasmType[] ReadTypes(ref WasmReader reader)
    {
        var types = new WasmType[reader.Index()];
        for (var index = 0; index < types.Length; index++)
        {
            types[index] = ReadType(ref reader);
        }

        return types;
    }

    private void ReadEntry(SectionId section, ref WasmReader reader)
    {
        var start = reader.Position;
        switch (section)
        {
            case SectionId.Type:
                reader.Position++;
                var signature = new Signature(ReadTypes(ref reader), ReadTypes(ref reader));
                _indices.TryAdd(signature, Signatures.Count);
                _firstEqual.Add(_indices[signature]);
                Signatures.Add(signature);
                break;
            case SectionId.Import:
                reader.Name();
                reader.Name();
                reader.Position++;
                Functions.Add(_firstEqual[reader.Index()]);
                break;
            case SectionId.Function:
                Functions.Add(_firstEqual[reader.Index()]);
                break;
            case SectionId.Table:
                Tables.Add(ReadTable(ref reader));
                break;
            case SectionId.Memory:
                reader.Limits(0);
                Memories.Add(new Declared(default, start..reader.Position));
                break;
            case SectionId.Global:
                var type = ReadType(ref reader);
                var isMutable = reader.Byte() != 0;
                Globals.Add(new Declared(type, start..reader.Position, isMutable));
                SkipConstant(ref reader);
                break;
            case SectionId.Tag:
                reader.Position++;
                Tags.Add(reader.Index());
                break;
        }
    }

    private Declared ReadTable(ref WasmReader reader)
    {
        var hasInitializer = reader.Peek() == TableWithInitializer;
        reader.Position += hasInitializer ? 2 : 0;
        var start = reader.Position;
        var type = ReadType(ref reader);
        reader.Limits(0);
        var table = new Declared(type, start..reader.Position);
        if (hasInitializer)
        {
            SkipConstant(ref reader);
        }

        return table;
    }
}
