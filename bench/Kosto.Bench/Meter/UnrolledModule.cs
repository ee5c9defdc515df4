using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;

namespace Kosto.Bench.Meter;

/// <summary>A module with the meter's unrolling and none of its counting, to tell the gain from the cost.</summary>
internal static class UnrolledModule
{
    public static byte[] Of(ModuleLayout module)
    {
        var output = new WasmWriter(module.Binary.Length).Bytes(module.Binary.AsSpan(0, ModuleLayout.HeaderBytes));
        foreach (var section in module.Sections.Where(section => section.Id != SectionId.Custom))
        {
            var original = module.Binary.AsSpan(section.Start..section.End);
            output.Byte((byte)section.Id).Sized(section.Id == SectionId.Code ? UnrollCode(module).Written : original);
        }

        return output.Written.ToArray();
    }

    private static WasmWriter UnrollCode(ModuleLayout module)
    {
        var section = new WasmWriter().Unsigned(module.Functions.Count);
        var code = new List<Instruction>();
        foreach (var function in module.Functions)
        {
            module.Decode(function, code);
            var body = new WasmWriter().Bytes(module.Binary.AsSpan(function.Start..function.CodeStart));
            foreach (var instruction in LoopShaper.Shape(code))
            {
                _ = instruction switch
                {
                    { Op: Op.Br or Op.BrIf } => body.Emit(instruction.Op, instruction.Operand),
                    { IsInserted: true, Op: Op.Block or Op.Loop } => body.Open(instruction.Op),
                    { IsInserted: true } => body.Emit(instruction.Op),
                    _ => body.Bytes(module.Binary.AsSpan(instruction.Start..instruction.End)),
                };
            }

            section.Sized(body.Written);
        }

        return section;
    }
}
