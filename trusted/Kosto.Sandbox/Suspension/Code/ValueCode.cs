using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Suspension.Analysis;

namespace Kosto.Sandbox.Suspension.Code;

/// <summary>
/// Writes the code that turns values into words of the saved state, and back. That state is a stack, which the host
/// keeps. A number is its bits, a function is its slot, and an exception is its payload and then its tag plus one.
/// </summary>
internal sealed class ValueCode(ModuleBuilder module)
{
    /// <summary>One call saves this many numbers, which bounds how many signatures there can be.</summary>
    public const int MaxNumbersPerCall = 16;

    private const int MaxChoicesPerFunction = 256;
    private const byte Catch = 0;
    private const byte CatchAllRef = 3;

    private ModuleTypes Types => module.Plan.Types;

    public void Ask(WasmWriter output, HostService service)
    {
        var type = service switch
        {
            HostService.Put => new Signature([WasmType.I64], []),
            HostService.Take => new Signature([], [WasmType.I64]),
            HostService.NextClone => new Signature([], [WasmType.I32]),
            _ => Signature.Empty,
        };
        output.I32(module.Table.SlotOf(service)).Emit(Op.CallIndirect, module.TypeIndex(type))
            .Unsigned(module.Table.Index);
    }

    /// <summary>Saves the operands on top, the deepest first.</summary>
    public void Save(WasmWriter output, params WasmType[] types)
    {
        types = Array.ConvertAll(types, type => type.OrNull);
        Call(output, $"save {string.Join(' ', types)}", new Signature(types, []), body =>
        {
            foreach (var (local, type) in types.Index())
            {
                SaveLocal(body, local, type);
            }
        });
    }

    /// <summary>Pushes the value that was saved last.</summary>
    public void Restore(WasmWriter output, WasmType type)
    {
        Call(output, $"restore {type.OrNull}", new Signature([], [type.OrNull]), body => TakeValue(body, type.OrNull));
        Narrow(output, type);
    }

    /// <summary>Pushes a value that validation asks for and that nothing will read.</summary>
    public void Placeholder(WasmWriter output, WasmType type)
    {
        _ = type.Code switch
        {
            TypeKind.I32 => output.I32(0),
            TypeKind.I64 => output.I64(0),
            TypeKind.F32 => output.Emit(Op.F32Const).Bytes(new byte[sizeof(float)]),
            TypeKind.F64 => output.Emit(Op.F64Const).Bytes(new byte[sizeof(double)]),
            TypeKind.V128 => output.I64(0).Emit(Op.I64x2Splat),
            TypeKind.NullableReference => output.Emit(Op.RefNull).Signed(type.Heap),
            _ => Call(output, $"placeholder {type}", new Signature([], [type]), body => MakeReference(body, type)),
        };
    }

    /// <summary>Pushes the very reference that <c>ref.func</c> gives in the guest's own module.</summary>
    public void Reference(WasmWriter output, int function)
    {
        FunctionInSlot(output.I32(FunctionTable.SlotOf(function)), Types.Functions[function]);
        output.Emit(Op.RefAsNonNull);
    }

    /// <summary>Added locals may all be null, so what is read from one gets its exact type back here.</summary>
    public static void Narrow(WasmWriter output, WasmType type)
    {
        if (type.IsNeverNull)
        {
            output.Emit(Op.RefAsNonNull);
        }
    }

    /// <summary>Turns the scalar on top into a word.</summary>
    public static WasmWriter ToWord(WasmWriter output, WasmType type) => type.Code switch
    {
        TypeKind.I32 => output.Emit(Op.I64ExtendI32U),
        TypeKind.F32 => output.Emit(Op.I32ReinterpretF32).Emit(Op.I64ExtendI32U),
        TypeKind.F64 => output.Emit(Op.I64ReinterpretF64),
        _ => output,
    };

    private WasmWriter Call(WasmWriter output, string name, Signature type, Action<WasmWriter> writeBody) =>
        output.Emit(Op.Call, module.Support(name, type, writeBody));

    private void SaveLocal(WasmWriter body, int local, WasmType type)
    {
        if (type.IsFunction)
        {
            body.I32(module.Table.Scratch).Emit(Op.LocalGet, local).Emit(Op.TableSet, module.Table.Index);
            Ask(body, HostService.PutFunction);
        }
        else if (type.IsException)
        {
            Call(body.Emit(Op.LocalGet, local), "save exception", new Signature([type.OrNull], []), SaveException);
        }
        else if (type == WasmType.V128)
        {
            Ask(body.Emit(Op.LocalGet, local).Emit(Op.I64x2ExtractLane).Byte(1), HostService.Put);
            Ask(body.Emit(Op.LocalGet, local).Emit(Op.I64x2ExtractLane).Byte(0), HostService.Put);
        }
        else if (!type.IsReference)
        {
            Ask(ToWord(body.Emit(Op.LocalGet, local), type), HostService.Put);
        }
    }

    private void TakeValue(WasmWriter body, WasmType type)
    {
        if (type is { IsReference: true, IsFunction: false, IsException: false })
        {
            Placeholder(body, type);
            return;
        }

        Ask(body, HostService.Take);
        switch (type.Code)
        {
            case TypeKind.I32:
                body.Emit(Op.I32WrapI64);
                break;
            case TypeKind.F32:
                body.Emit(Op.I32WrapI64).Emit(Op.F32ReinterpretI32);
                break;
            case TypeKind.F64:
                body.Emit(Op.F64ReinterpretI64);
                break;
            case TypeKind.V128:
                Ask(body.Emit(Op.I64x2Splat), HostService.Take);
                body.Emit(Op.I64x2ReplaceLane).Byte(1);
                break;
            case TypeKind.NullableReference when type.IsFunction:
                FunctionInSlot(body.Emit(Op.I32WrapI64), type.Heap);
                break;
            case TypeKind.NullableReference:
                TakeException(body.Emit(Op.I32WrapI64).Emit(Op.LocalSet, 0));
                break;
        }
    }

    /// <summary>Only a handler can look inside an exception, so it is thrown at one for each tag.</summary>
    private void SaveException(WasmWriter body)
    {
        Ask(body.Emit(Op.LocalGet, 0).Emit(Op.RefIsNull).Open(Op.If).I64(0), HostService.Put);
        body.Emit(Op.Return).Emit(Op.End);
        var tags = Enumerable.Range(0, Types.Tags.Count).ToList();
        tags.ForEach(depth => module.Open(body, Op.Block, new Signature([], Types.PayloadOf(tags[^(depth + 1)]))));
        body.Open(Op.TryTable).Unsigned(tags.Count);
        tags.ForEach(tag => body.Byte(Catch).Unsigned(tag).Unsigned(tag));
        body.Emit(Op.LocalGet, 0).Emit(Op.ThrowRef).Emit(Op.End).Emit(Op.Unreachable);
        foreach (var tag in tags)
        {
            body.Emit(Op.End);
            foreach (var type in Enumerable.Reverse(Types.PayloadOf(tag)))
            {
                Save(body, type);
            }

            Ask(body.I64(tag + 1), HostService.Put);
            body.Emit(Op.Return);
        }
    }

    /// <summary>The first local holds the tag plus one.</summary>
    private void TakeException(WasmWriter body)
    {
        for (var tag = 0; tag < Types.Tags.Count; tag++)
        {
            body.Emit(Op.LocalGet, 0).I32(tag + 1).Emit(Op.I32Eq).Open(Op.If);
            MakeException(body, tag, Restore);
            body.Emit(Op.Return).Emit(Op.End);
        }

        Placeholder(body, WasmType.ExceptionReference);
    }

    private void MakeException(WasmWriter body, int tag, Action<WasmWriter, WasmType> pushValue)
    {
        module.Open(body, Op.Block, new Signature([], [WasmType.ExceptionReference.NeverNull]));
        body.Open(Op.TryTable).Unsigned(1).Byte(CatchAllRef).Unsigned(0);
        Array.ForEach(Types.PayloadOf(tag), type => pushValue(body, type));
        body.Emit(Op.Throw, tag).Emit(Op.End).Emit(Op.Unreachable).Emit(Op.End);
    }

    private void MakeReference(WasmWriter body, WasmType type)
    {
        if (type.IsFunction)
        {
            var signature = type.Heap >= 0 ? Types.Signatures[type.Heap] : Signature.Empty;
            body.Emit(Op.RefFunc, module.Support($"unused {type}", signature, unused => unused.Emit(Op.Unreachable)));
        }
        else if (type.IsException && Types.Tags.Count > 0)
        {
            MakeException(body, tag: 0, Placeholder);
        }
        else
        {
            // No such reference exists, so no running code can need one.
            body.Emit(Op.Unreachable);
        }
    }

    /// <summary>Turns the slot on top into a reference. Without casts, a typed one has to come from code.</summary>
    private void FunctionInSlot(WasmWriter output, int heap)
    {
        if (heap == WasmType.FunctionHeap)
        {
            output.Emit(Op.TableGet, module.Table.Index);
            return;
        }

        var type = new Signature([WasmType.I32], [new WasmType(TypeKind.NullableReference, heap)]);
        Call(output, $"function {heap}", type, body =>
        {
            int[] functions =
                [.. Types.Layout.ReferencedFunctions.Where(next => Types.Functions[next] == heap).Order()];
            Choose(body, type, functions);
        });
    }

    /// <summary>A binary search for the function whose slot is in the first local. Any other slot gives null.</summary>
    private void Choose(WasmWriter body, Signature type, int[] functions)
    {
        if (functions.Length == 0)
        {
            Placeholder(body, type.Results[0]);
            return;
        }

        var middle = functions.Length / 2;
        var isLast = functions.Length == 1;
        body.Emit(Op.LocalGet, 0).I32(FunctionTable.SlotOf(functions[middle])).Emit(isLast ? Op.I32Eq : Op.I32LtU);
        module.Open(body, Op.If, new Signature([], type.Results));
        if (isLast)
        {
            body.Emit(Op.RefFunc, functions[0]).Emit(Op.Else);
            Placeholder(body, type.Results[0]);
        }
        else
        {
            ChooseAmong(functions[..middle]);
            body.Emit(Op.Else);
            ChooseAmong(functions[middle..]);
        }

        body.Emit(Op.End);

        void ChooseAmong(int[] half)
        {
            if (functions.Length <= MaxChoicesPerFunction)
            {
                Choose(body, type, half);
                return;
            }

            Call(body.Emit(Op.LocalGet, 0), $"functions {half[0]} to {half[^1]}", type, inner =>
                Choose(inner, type, half));
        }
    }
}
