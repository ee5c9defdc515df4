using System.Net.Sockets;
using System.Security.Cryptography;
using Kosto.Core.Text;
using Npgsql;

namespace Kosto.Storage.Remote.Postgres;

/// <summary>
/// What is said of a database that cannot be named or used. No error quotes a value from a refused URL, in case it is a
/// password.
/// </summary>
internal static class PostgresErrors
{
    public static KostoException InvalidAddress(string fault) => new(
        KostoError.InvalidInput, $"The database's address {fault}.", "Write postgres://USER@HOST:PORT/DATABASE. docs/operating/storage.md lists the parameters that may follow.");

    public static KostoException HoldsPassword() => new(
        KostoError.InvalidInput, "The database's URL holds a password, which other users could read in the list of processes.", "Put it in PGPASSWORD, or in a passfile such as ~/.pgpass.");

    public static bool IsFault(Exception error) =>
        error is NpgsqlException or SocketException or IOException or UnauthorizedAccessException or TimeoutException or CryptographicException;

    /// <summary>The driver's own message often says only which step failed, and the innermost one says why.</summary>
    public static string CauseOf(Exception error)
    {
        var innermost = error.GetBaseException();
        return Printable.Line(
            innermost == error ? error.Message : $"{error.Message.TrimEnd('.')}: {innermost.Message}");
    }

    public static KostoException Unusable(PostgresAddress address, string cause, Exception? inner) => new(
        KostoError.StoreFailure,
        $"Cannot use {address.Name}: {cause}",
        "Check that PostgreSQL is running and has disk space, that the database exists, the URL's sslmode, and the password in PGPASSWORD or the passfile.",
        inner);
}
