using Kosto.Core.Cache;
using Kosto.Core.Jobs;
using Kosto.Sandbox.Modules;

namespace Kosto.Programs;

/// <summary>
/// Turns a file that a user gave into a module that the sandbox accepts. An enclave is sent only the binary.
/// </summary>
internal static class ProgramLoader
{
    private const int LargeBytes = 1 << 20;

    /// <param name="bytes">A module in the binary or the text format. It must not change afterwards.</param>
    /// <param name="fileName">Names the program in an error.</param>
    /// <param name="memoryBytes">The job's memory.</param>
    public static GuestModule Load(byte[] bytes, string fileName, long memoryBytes = Terms.MaxMemoryBytes)
    {
        // A file past the limit for any program is refused as too large, whatever it holds.
        var needsAssembling = !IsBinary(bytes) && bytes.Length <= GuestModule.MaxBytes;
        var binary = needsAssembling ? TextFormat.Assemble(bytes, fileName) : bytes;
        return Explained(binary, fileName, () => GuestModule.Load(binary, fileName, memoryBytes));
    }

    /// <summary>
    /// Loads a program, and remembers that a large one was accepted. Its hash is needed anyway, to find its
    /// compiled code, so a later load saves the whole check.
    /// </summary>
    /// <param name="bytes">As for <see cref="Load"/>.</param>
    /// <param name="fileName">Names the program in an error.</param>
    /// <param name="openVerdicts">Opens a cache that nobody else can write, or gives null.</param>
    public static GuestModule LoadRemembering(byte[] bytes, string fileName, Func<ICodeCache?> openVerdicts)
    {
        var isLargeBinary = bytes.Length >= LargeBytes && IsBinary(bytes);
        if (!isLargeBinary || openVerdicts() is not { } verdicts)
        {
            return Load(bytes, fileName);
        }

        // Another build of the sandbox may have other limits.
        var hash = Hash.Of(bytes);
        var sandboxBuild = typeof(GuestModule).Module.ModuleVersionId.ToByteArray();
        var key = new CanonicalWriter("kosto/v1/accepted-program").Add(hash).Add(sandboxBuild).ToHash();
        if (!verdicts.Get(key).IsEmpty)
        {
            return GuestModule.OfAccepted(bytes, hash);
        }

        var module = Explained(bytes, fileName, () => GuestModule.Load(bytes, fileName, hash: hash));
        verdicts.Put(key, [1]);
        return module;
    }

    public static bool IsBinary(ReadOnlySpan<byte> bytes) => bytes.StartsWith("\0asm"u8);

    /// <summary>Turns the sandbox's refusal into the module's deepest obstacle, with a hint.</summary>
    private static GuestModule Explained(byte[] binary, string fileName, Func<GuestModule> load) =>
        ProgramHints.Around(() =>
        {
            try
            {
                return load();
            }
            catch (KostoException refusal) when (Obstacles.Deepest(binary, fileName, refusal.Reason) is { } deeper)
            {
                throw deeper;
            }
        });
}
