// Threads that use malloc's heap through direct buffers and zlib, beside the compiler's threads and
// the JVM's own handling of SIGSEGV. Usage: java Threads.java ROUNDS
import java.nio.ByteBuffer;
import java.util.Random;
import java.util.zip.CRC32;
import java.util.zip.Deflater;
import java.util.zip.Inflater;

public class Threads {
  static int descend(int depth) {
    return descend(depth + 1) + 1;
  }

  static long work(int seed, int rounds) throws Exception {
    Random random = new Random(seed);
    CRC32 sum = new CRC32();
    for (int step = 0; step < rounds * 30; ++step) {
      ByteBuffer plain = ByteBuffer.allocateDirect(1 + random.nextInt(50000));
      while (plain.hasRemaining()) plain.put((byte) (plain.position() % (seed + step + 1)));
      ByteBuffer packed = ByteBuffer.allocateDirect(plain.capacity() + 1000);
      Deflater deflater = new Deflater(1);
      deflater.setInput(plain.flip());
      deflater.finish();
      deflater.deflate(packed);
      deflater.end();
      Inflater inflater = new Inflater();
      inflater.setInput(packed.flip());
      inflater.inflate(plain.clear());
      inflater.end();
      sum.update(plain.flip());
    }
    try {
      descend(0);
    } catch (StackOverflowError expected) {
      sum.update(1);
    }
    return sum.getValue();
  }

  public static void main(String[] arguments) throws Exception {
    int rounds = Integer.parseInt(arguments[0]);
    for (int seed = 0; seed < 6; ++seed) {
      int own = seed;
      new Thread(() -> {
        try {
          System.out.println("result " + own + " " + work(own, rounds));
        } catch (Exception error) {
          throw new IllegalStateException(error);
        }
      }).start();
    }
    System.gc();
    System.out.println("result child " + new ProcessBuilder("true").start().waitFor());
  }
}
