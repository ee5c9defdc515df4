using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Suspension.Analysis;

/// <summary>
/// Upper bounds on what making a function suspendable takes. They come from one quick reading that follows only the
/// height of the operand stack, and takes every call for a safe point.
/// </summary>
internal sealed class FunctionCensus
{
    // The most bytes that a clone with every target adds for each of these things.
    private const int CheckBytes = 512;
    private const int ControlBytes = 128;
    private const int ReferenceBytes = 16;

    /// <summary>In a clone, an index or a label of one byte may take this many.</summary>
    private const int MaxIndexBytes = 3;

    private readonly ModuleTypes _types;
    private readonly int _results;
    private readonly List<(int Floor, Signature Type, int Loops)> _blocks = [(0, Signature.Empty, 0)];
    private int _height;

    public FunctionCensus(ModuleTypes types, FunctionBody function)
    {
        _types = types;
        _results = function.Type.Results.Length;
        Bytes = (LoopShaper.MaxAddedInstructions * ControlBytes) + (2L * (function.End - function.Start));
        TypedReferences = new WasmReader(types.Layout.Binary, function.Start).Index();
        AddSafePoint(CheckBytes);
        for (var reader = new WasmReader(types.Layout.Binary, function.CodeStart); reader.Position < function.End;)
        {
            var instruction = Instruction.Read(ref reader);
            Follow(instruction);
            NarrowsResults |= instruction.IsTailCall
                && !types.OfCall(instruction).Results.SequenceEqual(types.OfFunction(function.Index).Results);
        }
    }

    public long SafePoints { get; private set; }

    /// <summary>How often an operand is set aside, saved or put back, or a result is made up.</summary>
    public long MovedOperands { get; private set; }

    public int HighestOperand { get; private set; }

    /// <summary>How many types of reference the function itself can name.</summary>
    public int TypedReferences { get; private set; }

    /// <summary>The size of any clone, without the code that moves values.</summary>
    public long Bytes { get; private set; }

    /// <summary>How often one reading by <see cref="Liveness"/> goes through a set of locals.</summary>
    public long SetOperations { get; private set; }

    public int LoopDepth { get; private set; }

    public int SegmentInstructions { get; private set; }

    /// <summary>Whether a tail call's results have other types than the function's.</summary>
    public bool NarrowsResults { get; }

    private void Follow(Instruction instruction)
    {
        switch (instruction.Op)
        {
            case Op.LocalGet or Op.GlobalGet or Op.I32Const:
                Move(pops: 0, pushes: 1);
                break;
            case Op.LocalTee or Op.TableGet or Op.RefAsNonNull:
                break;
            case Op.Select or Op.SelectTyped or Op.RefNull or Op.RefFunc:
                TypedReferences += instruction.Op == Op.Select ? 0 : 1;
                Bytes += ReferenceBytes;
                Move(pops: instruction.Op is Op.RefNull or Op.RefFunc ? 0 : 3, pushes: 1);
                break;
            case Op.I64Add128 or Op.I64Sub128 or Op.I64MulWideS or Op.I64MulWideU:
                Move(pops: instruction.Op <= Op.I64Sub128 ? 4 : 2, pushes: 2);
                break;
            case (<= Op.TryTable and not (Op.Nop or Op.Drop)) or Op.BrOnNull or Op.BrOnNonNull:
                // Each label of a table or of a handler takes at least a byte.
                SetOperations += instruction.End - instruction.Start;
                Bytes += ControlBytes + (MaxIndexBytes * (instruction.End - instruction.Start));
                FollowControl(instruction);
                break;
            default:
                var effect = StackEffect.Of(instruction.Op);
                Move(effect.Pops, effect.Result is null ? 0 : 1);
                var namesSegment = instruction.Op is Op.MemoryInit or Op.DataDrop or Op.TableInit or Op.ElemDrop;
                SegmentInstructions += namesSegment ? 1 : 0;
                if (instruction.IsPricedBySize)
                {
                    AddSafePoint(CheckBytes + ControlBytes);
                }

                break;
        }
    }

    private void FollowControl(Instruction instruction)
    {
        switch (instruction.Op)
        {
            case Op.Block or Op.Loop or Op.If or Op.TryTable:
                Open(instruction);
                break;
            case Op.Else:
                _height = _blocks[^1].Floor + _blocks[^1].Type.Parameters.Length;
                break;
            case Op.End:
                _height = _blocks[^1].Floor + _blocks[^1].Type.Results.Length;
                _blocks.RemoveAt(_blocks.Count - 1);
                break;
            case Op.BrIf or Op.BrOnNonNull:
                Move(pops: 1, pushes: 0);
                break;
            case Op.Call or Op.CallIndirect or Op.CallRef:
                var type = _types.OfCall(instruction);
                Move(type.Parameters.Length + (instruction.IsDirectCall ? 0 : 1), type.Results.Length);
                AddSafePoint(0);
                break;
        }
    }

    private void Open(Instruction block)
    {
        var type = _types.OfBlock(block);
        var isLoop = block.Op == Op.Loop;
        Move(pops: type.Parameters.Length + (block.Op == Op.If ? 1 : 0), pushes: 0);
        _blocks.Add((_height, type, _blocks[^1].Loops + (isLoop ? 1 : 0)));
        TypedReferences += block.Operand == Instruction.OneResult && type.Results[0].IsReference ? 1 : 0;
        LoopDepth = Math.Max(LoopDepth, _blocks[^1].Loops);
        HighestOperand = Math.Max(HighestOperand, _height + type.Values + 1);
        MovedOperands += 2L * (_height + type.Values);
        _height += type.Parameters.Length;
        if (isLoop)
        {
            AddSafePoint(CheckBytes);
        }
    }

    private void AddSafePoint(int bytes)
    {
        SafePoints++;
        Bytes += bytes;
        HighestOperand = Math.Max(HighestOperand, _height);
        MovedOperands += (2L * _height) + _results;
    }

    /// <summary>Dead code may take operands that are not there.</summary>
    private void Move(int pops, int pushes) => _height = Math.Max(_blocks[^1].Floor, _height - pops) + pushes;
}
