using System.Numerics;
using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Suspension.Analysis;

/// <summary>
/// Finds the locals that each safe point must save. It reads the function backwards until the heads of its loops stop
/// changing. A set of locals is an array of bits that never changes once it is stored, so that places can share it.
/// </summary>
internal sealed class Liveness
{
    private const int WordBits = 64;

    private readonly FunctionAnalysis _function;
    private readonly byte[] _binary;
    private readonly ulong[] _live;
    private readonly ulong[] _none;
    private readonly ulong[][] _atSafePoints;
    private readonly Dictionary<Block, ulong[]> _atLoopHeads = [];
    private readonly List<Scope> _scopes = [];
    private bool _hasChanged = true;

    private Liveness(FunctionAnalysis function, byte[] binary)
    {
        _function = function;
        _binary = binary;
        _live = new ulong[WordsFor(function.Function)];
        _none = new ulong[_live.Length];
        _atSafePoints = new ulong[function.SafePoints.Count][];
    }

    public static int WordsFor(FunctionBody function) => (function.Locals + WordBits - 1) / WordBits;

    /// <summary>Sets <see cref="SafePoint.LiveLocals"/> of each of the function's safe points.</summary>
    public static void Find(FunctionAnalysis function, byte[] binary)
    {
        var sets = Solve(function, binary);
        for (var point = 0; point < sets.Length; point++)
        {
            function.SafePoints[point].LiveLocals = [.. Members(sets[point])];
        }
    }

    /// <summary>How many locals the function's safe points save in all.</summary>
    public static long Count(FunctionAnalysis function, byte[] binary) =>
        Solve(function, binary).Sum(set => (long)set.Sum(BitOperations.PopCount));

    private static ulong[][] Solve(FunctionAnalysis function, byte[] binary)
    {
        var liveness = new Liveness(function, binary);
        while (liveness._hasChanged && function.SafePoints.Count > 0)
        {
            liveness.ReadBackwards();
        }

        return liveness._atSafePoints;
    }

    private static IEnumerable<int> Members(ulong[] set)
    {
        for (var word = 0; word < set.Length; word++)
        {
            for (var bits = set[word]; bits != 0; bits &= bits - 1)
            {
                yield return (word * WordBits) + BitOperations.TrailingZeroCount(bits);
            }
        }
    }

    private static void Add(ulong[] set, ulong[] more)
    {
        for (var word = 0; word < set.Length; word++)
        {
            set[word] |= more[word];
        }
    }

    private void ReadBackwards()
    {
        _hasChanged = false;
        _scopes.Clear();
        Array.Clear(_live);
        var point = _atSafePoints.Length - 1;
        for (var index = _function.Code.Count - 1; index >= -1; index--)
        {
            if (index >= 0 && !_function.IsDead[index])
            {
                Follow(_function.Code[index], _function.BlockAt[index]);
            }

            if (point >= 0 && _function.SafePoints[point].Index == index)
            {
                _atSafePoints[point--] = [.. _live];
            }
        }
    }

    private void Follow(Instruction instruction, Block? block)
    {
        switch (instruction.Op)
        {
            case Op.LocalGet:
                _live[instruction.Operand / WordBits] |= 1UL << instruction.Operand;
                break;
            case Op.LocalSet or Op.LocalTee:
                _live[instruction.Operand / WordBits] &= ~(1UL << instruction.Operand);
                break;
            case Op.End when block is not null:
                Enter(block);
                break;
            case Op.Else:
                _scopes[^1] = _scopes[^1] with { WhenSkipped = [.. _live] };
                _scopes[^1].AtLabel.CopyTo(_live, 0);
                break;
            case var _ when block is not null:
                Leave(block);
                break;
            case Op.BrIf or Op.BrOnNull or Op.BrOnNonNull:
                Add(_live, AtLabel(instruction.Operand));
                break;
            case Op.Br:
                AtLabel(instruction.Operand).CopyTo(_live, 0);
                break;
            case Op.BrTable:
                Array.Clear(_live);
                instruction.Labels(_binary).ForEach(depth => Add(_live, AtLabel(depth)));
                break;
            case Op.Return or Op.Unreachable:
            case var _ when instruction.IsTailCall:
                Array.Clear(_live);
                break;
            case Op.Throw or Op.ThrowRef:
                _scopes[^1].AtHandlers.CopyTo(_live, 0);
                break;
            case var _ when instruction.IsCall:
                Add(_live, _scopes[^1].AtHandlers);
                break;
        }
    }

    private void Enter(Block block)
    {
        var atHandlers = _scopes.Count == 0 ? _none : _scopes[^1].AtHandlers;
        if (block.Op == Op.TryTable)
        {
            atHandlers = [.. atHandlers];
            _function.Code[block.Open].Labels(_binary).ForEach(depth => Add(atHandlers, AtLabel(depth)));
        }

        var atLabel = block.Op == Op.Loop ? _atLoopHeads.GetValueOrDefault(block, _none) : [.. _live];
        _scopes.Add(new Scope(atLabel, atHandlers, block.Op == Op.If ? atLabel : _none));
    }

    private void Leave(Block block)
    {
        Add(_live, _scopes[^1].WhenSkipped);
        if (block.Op == Op.Loop && !_live.SequenceEqual(_scopes[^1].AtLabel))
        {
            _atLoopHeads[block] = [.. _live];
            _hasChanged = true;
        }

        _scopes.RemoveAt(_scopes.Count - 1);
    }

    private ulong[] AtLabel(int depth) => _scopes[^(depth + 1)].AtLabel;

    /// <summary>What is live wherever control can go from inside a block, other than onwards.</summary>
    private readonly record struct Scope(ulong[] AtLabel, ulong[] AtHandlers, ulong[] WhenSkipped);
}
