using Kosto.Common.Text;
using Kosto.Core.Text;
using Kosto.Payments.Signing;

namespace Kosto.Payments.Wallets;

/// <summary>Reads the files in which people keep keys and passwords. They may be pipes.</summary>
internal static class KeyFile
{
    public const int MaxBytes = 1 << 20;

    /// <summary>Reads a keystore, or a private key in hex. Only a keystore asks for the password.</summary>
    public static Account Read(string path, Func<string> password)
    {
        var text = ReadText(path);
        if (text.TrimStart() is ['{' or '/', ..])
        {
            return Keystore.Parse(text, path).Unlock(password());
        }

        Span<byte> key = stackalloc byte[Secret.Size];
        return Hex.TryDecode(text.AsSpan().Trim().Trim("\"'"), key)
            ? new Account(new Secret(key))
            : throw new KostoException(
                KostoError.InvalidInput,
                $"{Printable.Line(path)} holds neither a keystore nor a private key.",
                "Give a version 3 keystore, or a file with the key's 64 hex digits and nothing else.");
    }

    public static Keystore ReadKeystore(string path) => Keystore.Parse(ReadText(path), path);

    /// <summary>The first line without its ending, as geth reads it. Spaces are part of the password.</summary>
    public static string ReadPassword(string path) => ReadText(path) is { Length: > 0 } text
        ? text.Split('\r', '\n')[0]
        : throw new KostoException(
            KostoError.InvalidInput,
            $"{Printable.Line(path)} is empty.",
            "Put the password on its first line. For no password, give it one empty line.");

    private static string ReadText(string path)
    {
        var shown = Printable.Line(path);
        try
        {
            using var file = File.OpenRead(path);
            var bytes = GC.AllocateUninitializedArray<byte>(MaxBytes + 1);
            var length = file.ReadAtLeast(bytes, bytes.Length, throwOnEndOfStream: false);
            if (length > MaxBytes)
            {
                throw new KostoException(
                    KostoError.LimitExceeded,
                    $"{shown} is larger than 1 MiB, which no key or password is.",
                    "Check the file's name.");
            }

            return TextDecoder.Decode(bytes.AsSpan(0, length), shown);
        }
        catch (Exception error) when (error is FileNotFoundException or DirectoryNotFoundException or ArgumentException)
        {
            // A key that was typed in place of a file's name must not reach a log.
            var isKey = Hex.TryDecode(path.AsSpan().Trim(), new byte[Secret.Size]);
            throw new KostoException(
                KostoError.NotFound,
                isKey ? "That is a key, not the name of a file." : $"There is no file '{shown}'.",
                "Give the name of the file that holds the secret.");
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new KostoException(
                KostoError.InvalidInput,
                $"Cannot read {shown}: {Printable.Line(error.Message)}",
                "Give a file that this user may read.",
                error);
        }
    }
}
