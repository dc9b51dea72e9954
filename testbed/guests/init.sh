#!/busybox sh
# The guest's first process. It makes the host's files its root, then hands over to the job script.
# If a step fails, the kernel panics, QEMU exits, and the host shows the end of the console.
set -e
/busybox mkdir -p /bin /host /scratch /guest
/busybox --install -s /bin
export PATH=/bin
for module in /*.ko; do insmod "$module"; done

# Programs may write anywhere, but it all lands in the guest's memory.
mount -t 9p -o ro,trans=virtio,version=9p2000.L,msize=512000,cache=loose,noxattr host /host
mount -t tmpfs scratch /scratch
mkdir /scratch/upper /scratch/work
mount -t overlay -o lowerdir=/host,upperdir=/scratch/upper,workdir=/scratch/work root /guest

mount -t proc proc /guest/proc
mount -t sysfs sysfs /guest/sys
mount -t debugfs debugfs /guest/sys/kernel/debug
mount -t devtmpfs dev /guest/dev
mkdir /guest/dev/pts /guest/dev/shm
mount -t devpts devpts /guest/dev/pts
mount -t tmpfs shm /guest/dev/shm
mount -t tmpfs run /guest/run
ln -s /proc/self/fd /guest/dev/fd
hostname guest
ip link set lo up

# switch_root rather than chroot: entering a mount namespace, as Mininet does, would leave a chroot.
cp /busybox /job /guest/run
exec switch_root /guest /run/busybox sh /run/job
