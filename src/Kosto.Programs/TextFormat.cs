using Kosto.Common.Text;
using Kosto.Core.Text;
using Kosto.Sandbox.Modules;
using Wasmtime;

namespace Kosto.Programs;

/// <summary>Turns a <c>.wat</c> file into a binary module.</summary>
internal static class TextFormat
{
    public const int MaxBytes = 64 << 20;

    public static byte[] Assemble(byte[] bytes, string fileName)
    {
        KostoException Refusal(string cause, string hint) =>
            new(KostoError.InvalidProgram, $"{Printable.Line(fileName)} {cause}", hint);

        if (!LooksLikeText(bytes))
        {
            throw Refusal(
                $"is not WebAssembly: {Describe(bytes)}.",
                $"Give a Python script whose name ends in .py, or a .wasm or .wat file. {ProgramHints.Build}");
        }

        if (bytes.Length > MaxBytes)
        {
            throw Refusal(
                $"is larger than the limit of {MaxBytes >> 20} MiB for WebAssembly text.",
                "Convert it to a .wasm file, as with wat2wasm.");
        }

        try
        {
            return Module.ConvertText(TextDecoder.Decode(bytes, "the file"));
        }
        catch (Exception error) when (error is WasmtimeException or KostoException)
        {
            // Wasmtime's second line gives the place as "--> <anon>:line:column", and the rest quotes the source.
            var complaint = string.Join(' ', error.Message.Split('\n').Take(2))
                .Replace("--> <anon>:", "at line ", StringComparison.Ordinal);
            throw Refusal(
                $"is not valid WebAssembly text: {ModuleRefusal.OneLine(complaint)}",
                (error as KostoException)?.Hint ?? "Correct the text at that place.");
        }
    }

    /// <summary>
    /// Whether a parenthesis or a comment comes first, past white space and whatever an encoding puts around ASCII.
    /// </summary>
    private static bool LooksLikeText(ReadOnlySpan<byte> bytes) =>
        bytes.TrimStart<byte>([0, 0xEF, 0xBB, 0xBF, 0xFE, 0xFF, .. " \t\r\n"u8]) is [(byte)'(' or (byte)';', ..];

    private static string Describe(ReadOnlySpan<byte> bytes) =>
        bytes.IsEmpty ? "the file is empty"
        : bytes.StartsWith("\u007fELF"u8) || bytes.StartsWith("MZ"u8) || bytes is [0xCF, 0xFA, 0xED, 0xFE, ..] ? "it is a native executable"
        : bytes.StartsWith("#!"u8) ? "it is a script"
        : bytes.StartsWith("version https://git-lfs"u8) ? "it is a Git LFS pointer to a file that was not fetched"
        : bytes is [0x1F, 0x8B, ..] or [(byte)'P', (byte)'K', 3, 4, ..] ? "it is a compressed archive"
        : "it starts with neither the binary format's header nor \"(module\"";
}
