using System.Text.Unicode;
using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Suspension.Code;

/// <summary>
/// Gives clones the names of their functions, so that a backtrace reads the same (core specification, "Name Section").
/// </summary>
internal static class NameSection
{
    private const byte ModuleName = 0;
    private const byte FunctionNames = 1;

    /// <param name="guest">The guest's module.</param>
    /// <param name="name">The name of the module of clones.</param>
    /// <param name="cloned">The guest's functions, in the order of their clones.</param>
    /// <param name="firstIndex">The index of the first clone.</param>
    public static WasmWriter Write(ModuleLayout guest, string name, List<FunctionBody> cloned, int firstIndex)
    {
        var names = Read(guest, [.. cloned.Select(function => (long)function.Index)]);
        var entries = new WasmWriter().Unsigned(names.Count);
        foreach (var (index, function) in cloned.Index().Where(clone => names.ContainsKey(clone.Item.Index)))
        {
            entries.Unsigned(firstIndex + index).Sized(guest.Binary.AsSpan(names[function.Index]));
        }

        return new WasmWriter().Name("name")
            .Byte(ModuleName).Sized(new WasmWriter().Name(name).Written)
            .Byte(FunctionNames).Sized(entries.Written);
    }

    /// <summary>Nothing has validated this section. Like Wasmtime, this keeps the names before a fault.</summary>
    private static Dictionary<long, Range> Read(ModuleLayout guest, HashSet<long> wanted)
    {
        var names = new Dictionary<long, Range>();
        if (guest.Names is not { } section)
        {
            return names;
        }

        var position = section.Start + "\u0004name".Length;
        var end = section.End;
        while (Number() is { } kind && Number() is { } size && size <= end - position)
        {
            if (kind != FunctionNames)
            {
                position += (int)size;
                continue;
            }

            end = position + (int)size;
            var left = Number() ?? 0;
            while (left-- > 0 && Number() is { } function && Text() is { } text)
            {
                if (wanted.Contains(function))
                {
                    names[function] = text;
                }
            }

            break;
        }

        return names;

        long? Number()
        {
            const int MaxBytes = 5;
            var last = guest.Binary.AsSpan(position, Math.Min(MaxBytes, end - position))
                .IndexOfAnyInRange((byte)0, (byte)0x7F);
            var number = last < 0 ? (long?)null : new WasmReader(guest.Binary, position).Number();
            position += last + 1;
            return number;
        }

        Range? Text()
        {
            if (Number() is not { } length || length > end - position
                || !Utf8.IsValid(guest.Binary.AsSpan(position, (int)length)))
            {
                return null;
            }

            position += (int)length;
            return (position - (int)length)..position;
        }
    }
}
