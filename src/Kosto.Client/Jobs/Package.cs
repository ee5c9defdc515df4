using System.Runtime.CompilerServices;
using Kosto.Client.Requests;
using Kosto.Client.Sharing;
using Kosto.Core.Crypto;
using Kosto.Core.Jobs;

namespace Kosto.Client.Jobs;

/// <summary>
/// A job's program and input, encrypted and ready to upload. Only ciphertext touches the disk, and it goes with this
/// object. The shared inputs are only lent to it.
/// </summary>
internal sealed class Package : IDisposable
{
    private const int InMemoryBytes = 4 << 20;

    /// <summary>Jobs that share a <see cref="JobProgram"/> share its ciphertext, so that it is made once.</summary>
    private static readonly ConditionalWeakTable<JobProgram, SealedProgram> Programs = [];

    private readonly SealedProgram _program;
    private readonly IReadOnlyList<SharedInput> _shared;
    private readonly Spill _input;

    private Package(
        SealedProgram program, IReadOnlyList<SharedInput> shared, JobKeys keys, Spill input, BlobRef inputRef)
    {
        _program = program;
        _shared = shared;
        Keys = keys;
        _input = input;
        Input = inputRef;
    }

    public JobKeys Keys { get; }

    public BlobRef Program => _program.Blob;

    public BlobRef Input { get; }

    /// <summary>Null if the input holds all of the job's files.</summary>
    public IReadOnlyList<BlobRef>? SharedInputs => _shared.Count == 0 ? null : [.. _shared.Select(each => each.Blob)];

    /// <summary>Seals a job under a fresh program key, so that no node has its compiled code.</summary>
    public static Package Seal(
        JobRequest request, string scratchFolder, Entropy entropy, CancellationToken cancellation) =>
        Seal(request, walletKey: null, scratchFolder, entropy, cancellation);

    /// <summary>Reads the request's stdin and files, and blocks while it does.</summary>
    /// <param name="request">The job.</param>
    /// <param name="walletKey">
    /// A runner finds compiled code only under the program key that it was compiled with. That key derives from this
    /// one, so a client's later jobs find the code and the uploaded program again, and nobody else's can.
    /// </param>
    /// <param name="scratchFolder">For an input too large to hold in memory.</param>
    /// <param name="entropy">Makes the keys.</param>
    /// <param name="cancellation">Stops the reading.</param>
    public static Package Seal(
        JobRequest request, Secret? walletKey, string scratchFolder, Entropy entropy, CancellationToken cancellation) =>
        Seal(request, parts: [], walletKey, scratchFolder, entropy, cancellation);

    /// <summary>
    /// The same, without reading any <see cref="InputPart"/> that has a shared input at its place in
    /// <paramref name="parts"/>.
    /// </summary>
    public static Package Seal(
        JobRequest request,
        IReadOnlyList<SharedInput?> parts,
        Secret? walletKey,
        string scratchFolder,
        Entropy entropy,
        CancellationToken cancellation)
    {
        List<SharedInput> shared = [.. parts.OfType<SharedInput>()];
        void WriteInput(Stream plaintext)
        {
            shared.ForEach(input => plaintext.Write(input.Key.Bytes));
            InputPacker.Pack(request, [.. parts.Select(input => input?.Digest)], plaintext, entropy, cancellation);
        }

        return Seal(SealProgram(request.Program, walletKey, entropy), shared, WriteInput, scratchFolder, entropy);
    }

    /// <summary>
    /// The same input under a fresh job key, for another job: under one key, both jobs' locks would have the same
    /// secrets.
    /// </summary>
    public Package Reseal(string scratchFolder, Entropy entropy)
    {
        using var input = new DecryptingStream(_input.Rewind(), Keys.InputBlobKey(), "input", Input);
        return Seal(_program, _shared, input.CopyTo, scratchFolder, entropy);
    }

    /// <summary>The blob from its start. The caller does not dispose it.</summary>
    public Stream Open(BlobRef blob)
    {
        if (blob == Input)
        {
            return _input.Rewind();
        }

        return _shared.FirstOrDefault(each => each.Blob == blob)?.Open()
            ?? new MemoryStream(_program.Ciphertext, writable: false);
    }

    public void Dispose() => _input.Dispose();

    private static SealedProgram SealProgram(JobProgram program, Secret? walletKey, Entropy entropy)
    {
        // The jobs of a batch start together, and each would otherwise make a copy of a large program.
        lock (Programs)
        {
            var derivedKey = walletKey is null ? null : RepeatableEncryption.ProgramKey(walletKey, program.Module.Hash);
            if (Programs.TryGetValue(program, out var known) && (derivedKey is null || derivedKey.Equals(known.Key)))
            {
                return known;
            }

            var key = derivedKey ?? entropy.NewSecret();
            var ciphertext = new byte[ChunkCipher.CiphertextBytes(program.Module.Binary.Length)];
            using var encrypting = new EncryptingStream(
                new MemoryStream(ciphertext), JobKeys.ProgramBlobKey(key), RepeatableEncryption.SaltOf(key));
            encrypting.Write(program.Module.Binary);
            var made = new SealedProgram(key, ciphertext, encrypting.Complete());
            Programs.AddOrUpdate(program, made);
            return made;
        }
    }

    private static Package Seal(
        SealedProgram program,
        IReadOnlyList<SharedInput> shared,
        Action<Stream> writeInput,
        string scratchFolder,
        Entropy entropy)
    {
        var keys = new JobKeys(entropy.NewSecret(), program.Key);
        var input = new Spill(scratchFolder, InMemoryBytes);
        try
        {
            using var encrypting = new EncryptingStream(input, keys.InputBlobKey(), entropy);
            writeInput(encrypting);
            return new Package(program, shared, keys, input, encrypting.Complete());
        }
        catch
        {
            input.Dispose();
            throw;
        }
    }

    private sealed record SealedProgram(Secret Key, byte[] Ciphertext, BlobRef Blob);
}
